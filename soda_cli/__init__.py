"""soda"""
